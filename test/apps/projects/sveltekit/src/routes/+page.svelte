<script>
import { page } from '$app/state'
</script>

<form method="post">
  <h1>A shop on SvelteKit</h1>
  <input name="name" aria-label="Name" />
  <button type="submit">Greet</button>
</form>
<p>{page.form?.greeting}</p>
