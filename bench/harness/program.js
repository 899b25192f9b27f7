// The parent's side of a program: a module running in a pinned Node process of its own.
import { spawn } from 'node:child_process';
import path from 'node:path';
import { pinnedTo } from './cores.js';

const HOST = path.join(import.meta.dirname, 'host.js');

export class Program {
  #child;
  #closed;
  #calls = new Map();
  #nextId = 0;

  constructor({ node, core }) {
    const [command, ...args] = [...pinnedTo(core), node, '--expose-gc', HOST];
    this.#child = spawn(command, args, { stdio: ['ignore', 'inherit', 'inherit', 'ipc'] });
    this.#child.on('message', ({ id, result, error }) => {
      const { resolve, reject } = this.#calls.get(id);
      this.#calls.delete(id);
      if (error === undefined) resolve(result);
      else reject(new Error(error));
    });
    this.#closed = new Promise((resolve) => this.#child.on('close', resolve)).then((code) => {
      for (const { reject } of this.#calls.values()) reject(new Error(`The program exited (${code}).`));
    });
  }

  get pid() {
    return this.#child.pid;
  }

  /** Calls one of the module's exports, or a method of host.js. Arguments and result travel as JSON. */
  call(method, ...args) {
    return new Promise((resolve, reject) => {
      const id = this.#nextId++;
      this.#calls.set(id, { resolve, reject });
      this.#child.send({ id, method, args }, (error) => error && reject(error));
    });
  }

  /** Holds the process still, so that it sees nothing of its partners' end. */
  freeze() {
    this.#child.kill('SIGSTOP');
  }

  async stop() {
    this.#child.kill('SIGKILL');
    await this.#closed;
  }
}
