export default async function Greeting({ searchParams }) {
  return <p>{`Hello, ${(await searchParams).name}`}</p>
}
