<template>
  <form method="post" action="/p/nuxt-shop/greet">
    <h1>A shop on Nuxt</h1>
    <input name="name" aria-label="Name">
    <button type="submit">Greet</button>
  </form>
</template>
