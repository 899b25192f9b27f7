// Starts a headless Chromium that talks to nothing but the pages it is sent to.
import { existsSync } from 'node:fs';
import { chromium } from 'playwright-core';
import { requireProgram } from './peers.js';

const QUIET_FLAGS = [
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-gpu',
  '--disable-quic',
  '--disable-sync',
  '--no-first-run',
  '--no-proxy-server',
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
];

function findChromium() {
  const chosen = process.env.CHROMIUM;
  if (chosen && existsSync(chosen)) return chosen;
  if (chosen) throw new Error(`CHROMIUM is set to ${chosen}, which does not exist`);
  try {
    return requireProgram('chromium', 'chromium');
  } catch (cause) {
    throw new Error(`${cause.message}. Or set CHROMIUM to the path of Chromium or Chrome`, { cause });
  }
}

/** Resolves to a Playwright `Browser`: the program that $CHROMIUM names, else `chromium` on the PATH. */
export function launchChromium() {
  // Under a locale that is not UTF-8, Chromium on Linux drops a download's non-ASCII name.
  const env = { ...process.env, LC_ALL: 'C.UTF-8' };
  return chromium.launch({ executablePath: findChromium(), args: QUIET_FLAGS, env });
}
