import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { until } from './events.js';

setFlagsFromString('--expose-gc');

export const collectGarbage = runInNewContext('gc');

/** Collects until a finaliser has had its effect. A collection is slow, so the effect gets some turns to spread. */
export async function collectUntil(condition) {
  let checks = 0;
  await until(() => condition() || void (checks++ % 50 || collectGarbage()), String(condition));
}
