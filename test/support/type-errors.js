import { fileURLToPath } from 'node:url';
import ts from 'typescript';

/** Type-checks a module against the built package, and gives each error as `line: message`. */
export function typeErrorsOf(source) {
  // Never written: it only has to lie inside the package, for `sluice-http` to resolve.
  const file = fileURLToPath(new URL('sample.ts', import.meta.url)).replaceAll('\\', '/');
  const options = {
    strict: true,
    skipLibCheck: true,
    module: ts.ModuleKind.NodeNext,
    lib: ['lib.esnext.d.ts'],
    types: ['node'],
  };
  const host = ts.createCompilerHost(options);
  const { readFile } = host;
  host.readFile = (name) => (name === file ? source : readFile(name));
  const program = ts.createProgram([file], options, host);
  return ts.getPreEmitDiagnostics(program, program.getSourceFile(file)).map(({ start, messageText }) => {
    return `${source.slice(0, start).split('\n').length}: ${ts.flattenDiagnosticMessageText(messageText, ' ')}`;
  });
}
