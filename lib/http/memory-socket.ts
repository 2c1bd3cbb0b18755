// A pair of MemorySockets joins Node's HTTP client to a server that listens on no port.
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import { builtin } from '../input/builtins';

type Callback = () => void;

/** The class is made at first use, as Node's modules are loaded then. */
function defineSocket() {
  return class MemorySocket extends builtin('stream').Duplex {
    peer = this;
    /** The connection whose addresses this end shows. Only the server's end has one. */
    outer: Partial<TLSSocket> | undefined;
    remoteAddress: string | undefined;
    #onDrained: Callback | undefined;
    #timer: NodeJS.Timeout | undefined;

    // The pieces are copied, since a writer may reuse its buffer once it has been called back.
    override _writev(pieces: Array<{ chunk: Buffer }>, done: Callback): void {
      const { peer } = this;
      this.#timer?.refresh();
      peer.#timer?.refresh();
      if (peer.destroyed || peer.push(Buffer.concat(pieces.map(({ chunk }) => chunk)))) done();
      else peer.#onDrained = done;
    }

    override _read(): void {
      const done = this.#onDrained;
      this.#onDrained = undefined;
      done?.();
    }

    override _final(done: Callback): void {
      this.peer.push(null);
      done();
    }

    // The client may still read what the server wrote, and the server must hear at once that its client has left.
    override _destroy(error: Error | null, done: (error: Error | null) => void): void {
      clearTimeout(this.#timer);
      this._read();
      if (this.outer) this.peer.push(null);
      else this.peer.destroy();
      done(error);
    }

    setTimeout(milliseconds: number, onTimeout?: Callback): this {
      clearTimeout(this.#timer);
      const isOn = milliseconds > 0 && !this.destroyed;
      this.#timer = isOn ? setTimeout(() => this.emit('timeout'), milliseconds).unref() : undefined;
      return onTimeout && isOn ? this.once('timeout', onTimeout) : this;
    }

    destroySoon(): void {
      this.end(() => this.destroy());
    }

    static {
      const members = MemorySocket.prototype as unknown as Record<string, unknown>;
      for (const name of ['setNoDelay', 'setKeepAlive', 'ref', 'unref']) {
        members[name] = function (this: MemorySocket) {
          return this;
        };
      }
      for (const name of ['address', 'getPeerCertificate'] as const) {
        members[name] = function (this: MemorySocket, isDetailed?: boolean) {
          return this.outer?.[name]?.(isDetailed as boolean);
        };
      }
      for (const name of [
        'remotePort',
        'remoteFamily',
        'localAddress',
        'localPort',
        'encrypted',
        'authorized',
      ] as const) {
        Object.defineProperty(members, name, {
          get(this: MemorySocket) {
            return this.outer?.[name];
          },
        });
      }
    }
  };
}

let MemorySocket: ReturnType<typeof defineSocket> | undefined;

/** Makes the two ends of a connection. The server's end shows the addresses of `outer`. */
export function socketPair(outer: Socket): { client: Duplex; server: Duplex } {
  MemorySocket ??= defineSocket();
  const [client, server] = [new MemorySocket(), new MemorySocket()];
  client.peer = server;
  server.peer = client;
  server.outer = outer as TLSSocket;
  // A socket that has closed no longer knows its peer's address, and a log may ask for it only then.
  server.remoteAddress = outer.remoteAddress;
  return { client, server };
}
