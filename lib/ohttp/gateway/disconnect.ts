/** Signals that the client has disconnected. An `AbortSignal` would be a tenth of a request's cost. */
export class ClientDisconnect {
  #listeners: Array<() => void> | undefined = [];

  get disconnected(): boolean {
    return !this.#listeners;
  }

  listen(listener: () => void): void {
    if (this.#listeners) this.#listeners.push(listener);
    else listener();
  }

  /** Drops the listeners of work that is done, since they would keep its messages in memory. */
  clearListeners(): void {
    this.#listeners &&= [];
  }

  signal(): void {
    const listeners = this.#listeners ?? [];
    this.#listeners = undefined;
    for (const listener of listeners) listener();
  }
}
