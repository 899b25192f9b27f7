import type { Handler } from '../../index.js';

/**
 * Joins middleware, or interceptors, into one. The first is the outermost.
 *
 * @example serve({}, compose(accessLog(), compress())(handler))
 */
export function compose<T = Handler>(...layers: readonly ((next: T) => T)[]): (next: T) => T {
  return (innermost) => layers.reduceRight((next, wrap) => wrap(next), innermost);
}
