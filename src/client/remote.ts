/// <reference lib="esnext.disposable" preserve="true" />

/** The functions that a plugin's module exports, each made async. */
export type RemotePlugin<Module> = {
  readonly [Name in keyof Module as Module[Name] extends Callable
    ? Exclude<Name, Local | 'default'>
    : never]: RemoteMember<Module[Name]>
}

/** For each class that a plugin's module exports, a function that leases an object of it. */
export type RemoteClasses<Module> = {
  readonly [Name in keyof Module as Module[Name] extends Constructor
    ? Exclude<Name, Local | 'default'>
    : never]: Module[Name] extends new (
    ...args: infer Args
  ) => infer Instance
    ? (...args: Args) => Promise<RemoteObject<Instance>>
    : never
}

/** An object in a plugin's process. Methods are async, and a property is read by calling it. */
export type RemoteObject<Instance> = {
  readonly [Name in keyof Instance as Exclude<Name, Local>]-?: RemoteMember<Instance[Name]>
} & AsyncDisposable &
  Disposable

/** What stands in for a module whose types are not at hand. */
export type AnyFunctions = Record<string, (...args: unknown[]) => unknown>
export type AnyClasses = Record<string, new (...args: unknown[]) => AnyFunctions>

type Callable = (...args: never) => unknown
type Constructor = new (...args: never) => unknown

/** `await`, `JSON.stringify` and string conversion look these up, and must not cause a request. */
type Local = symbol | 'then' | 'toJSON' | keyof typeof Object.prototype

type RemoteMember<Member> = [Member] extends [(...args: infer Args) => infer Returned]
  ? (...args: Args) => Promise<Result<Awaited<Returned>>>
  : () => Promise<Result<Awaited<Member>>>

/** A value after its trip through JSON. */
type Result<T> = unknown extends T ? T : T extends void ? null : Json<T>

type Json<T> = unknown extends T
  ? T
  : T extends { toJSON(): infer Replacement }
    ? Replacement
    : T extends readonly unknown[]
      ? number extends T['length']
        ? Result<T[number]>[]
        : { [Index in keyof T]: Result<T[Index]> }
      : T extends object
        ? { [Key in keyof T]: Json<T[Key]> }
        : T

/** An object on which every name that `own` lacks is a function that goes to `invoke`. */
export function remote<T>(invoke: (name: string, args: unknown[]) => Promise<unknown>, own: object = {}): T {
  return new Proxy(own, {
    get(target, name) {
      if (typeof name === 'symbol' || name === 'then' || name === 'toJSON' || name in target) {
        return Reflect.get(target, name)
      }
      return async (...args: unknown[]) => invoke(name, args)
    },
  }) as T
}
