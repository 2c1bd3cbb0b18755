// Node walks through a signal's listeners for each one that is added, so many calls share one listener.

const watches = new WeakMap<AbortSignal, { listeners: Set<() => void>; notify: () => void }>();

function newWatch() {
  const listeners = new Set<() => void>();
  const notify = (): void => {
    for (const listener of listeners) listener();
  };
  return { listeners, notify };
}

/** Calls `listener` when `signal` aborts. Returns a function that stops listening. */
export function onAbort(signal: AbortSignal, listener: () => void): () => void {
  const watch = watches.get(signal) ?? newWatch();
  watches.set(signal, watch);
  const { listeners, notify } = watch;
  if (listeners.size === 0) signal.addEventListener('abort', notify);
  listeners.add(listener);
  return () => {
    listeners.delete(listener);
    if (listeners.size === 0) signal.removeEventListener('abort', notify);
  };
}
