import adapter from '@sveltejs/adapter-node'

export default { kit: { adapter: adapter(), paths: { base: '/p/svelte-shop' } } }
