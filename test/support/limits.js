import { test } from 'node:test';

export const KiB = 2 ** 10;
export const MiB = 2 ** 20;

/** Tests `run(t, value, options)` at an option's default and with it set. The option is the last word of `name`. */
export function atEach(name, defaultValue, other, run) {
  test(`${name} is ${defaultValue} by default`, (t) => run(t, defaultValue, {}));
  test(`${name} can be ${other}`, (t) => run(t, other, { [name.split(' ').at(-1)]: other }));
}
