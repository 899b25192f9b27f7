import { Interrupted } from './failure.js';

/** Under npm one Ctrl-C arrives twice: from the terminal, and passed on by npm. Nobody means two this close. */
const ECHO_MS = 250;

/** Each Ctrl-C or SIGTERM runs the next step. One more than there are steps ends the process. */
export function onInterrupts(...steps: ((interrupt: Interrupted) => void)[]): void {
  let lastAt = -Infinity;
  function onSignal(signal: NodeJS.Signals): void {
    if (performance.now() - lastAt < ECHO_MS) return;
    lastAt = performance.now();
    (steps.shift() ?? dieOf)(new Interrupted(signal));
  }
  process.on('SIGINT', onSignal).on('SIGTERM', onSignal);
}

/** Dying of the signal itself is what makes a shell leave the loop or script around this command. */
export function dieOf({ signal }: Interrupted): void {
  process.removeAllListeners(signal).kill(process.pid, signal);
}
