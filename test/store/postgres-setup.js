import { startPostgres } from '../helpers/postgres.js'

/** Makes open.js put every store on PostgreSQL. */
export default async function setup(project) {
  const postgres = await startPostgres()
  project.provide('postgresUrl', postgres.url)
  return postgres.close
}
