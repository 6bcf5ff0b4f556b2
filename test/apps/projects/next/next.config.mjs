export default { output: 'standalone', basePath: '/p/next-shop' }
