import { Body } from '../../index.js';
import type { CollectOptions } from '../../index.js';

/** The same body once it is all in memory, which holds it to the limit that `body.bytes()` has. */
export async function collected(body: Body, options: CollectOptions): Promise<Body> {
  return Body.from(await body.bytes(options), { contentType: body.contentType, derivedFrom: body });
}
