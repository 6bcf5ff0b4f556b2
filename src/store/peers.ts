export interface Peer {
  /** Eight hex digits, new for each run of a node. */
  id: string
  name: string
  version: string
  startedAt: string
}

export type Topic = 'plugins' | 'tokens' | 'events' | 'runs'

export interface PeerListener {
  /** Something may have changed. It is also called for every topic after a gap in which news could be lost. */
  onNews(topic: Topic): void
  /** Never rejects. */
  onQuestion(question: unknown): Promise<unknown>
}

/** The other hosts on the same database. They know of each other, and talk, only through it. */
export interface Peers {
  join(self: Peer, listener: PeerListener): Promise<void>
  /** Without this node. */
  list(): Promise<Peer[]>
  /** As `list`, but first gives a node that has only lost its connection the time to come back. */
  awaitPeers(): Promise<Peer[]>
  /** Delivered once at most. Throws STORE_UNAVAILABLE when no answer comes in time, or the peer goes away. */
  ask(peerId: string, question: unknown, timeoutMs: number): Promise<unknown>
  leave(): Promise<void>
}
