// The forwarder passes opened requests on to their targets.
import { builtin } from '../../../input/builtins';
import type { Backend } from '../exchange';
import { type InnerRequest, Refusal } from '../inner-request';
import type { Target } from '../options';
import { type Resource, serve } from '../serve';
import { frame } from './framing';
import { createListener, type Forwarder } from './listener';
import { decide, type OnRequest } from './on-request';
import { askTarget, isTimeout, silence } from './target-request';

/** @internal */
export function createForwarder(
  resource: Resource,
  targets: ReadonlyMap<string, Target>,
  onRequest: OnRequest | undefined,
): Forwarder {
  // A tracing library would file the inner path under the relay's trace, if it saw both in one async context.
  const outside = new (builtin('async_hooks').AsyncResource)('OhttpForwarder');
  const backend: Backend = {
    async ask(given, token, encapsulation) {
      const target = targets.get(given.head.origin);
      if (!target) throw new Refusal(403);
      let request: InnerRequest | Refusal = given;
      if (onRequest) {
        // A request that cannot be framed is refused before the operator sees it.
        frame(given, target.host);
        const onFailure = (error: unknown): Refusal => {
          resource.report(error);
          return new Refusal(500);
        };
        const timer = setTimeout(() => token.cancel(silence('onRequest', target)), target.timeout);
        const deciding = decide(onRequest, given, encapsulation).catch(onFailure);
        request = await token.race(deciding).finally(() => clearTimeout(timer));
      }
      if (request instanceof Refusal) throw request;
      return askTarget(target, request, token, outside);
    },
    statusOf: (error) => (isTimeout(error) ? 504 : 502),
    isTarget: (origin) => targets.has(origin),
  };
  return createListener(resource, 'the forwarder', (outer) => serve(resource, backend, outer));
}
