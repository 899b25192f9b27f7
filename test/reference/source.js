// What the source says about options and error codes, as the compiler reads it.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';

const root = fileURLToPath(new URL('../../src', import.meta.url));
const paths = readdirSync(root, { recursive: true })
  .filter((path) => /^(index|engine|kit)\b.*\.ts$/.test(path))
  .map((path) => join(root, path));
const program = ts.createProgram(paths, {
  strict: true,
  module: ts.ModuleKind.NodeNext,
  lib: ['lib.esnext.d.ts'],
  types: ['node'],
});
const checker = program.getTypeChecker();

/** Each property of a type that the package exports, with its doc comment. */
export function optionsOf(typeName) {
  const entry = checker.getSymbolAtLocation(program.getSourceFile(join(root, 'index.ts')));
  const alias = checker.getExportsOfModule(entry).find(({ name }) => name === typeName);
  const properties = checker.getDeclaredTypeOfSymbol(checker.getAliasedSymbol(alias)).getProperties();
  return new Map(
    properties.map((symbol) => [
      symbol.name,
      ts.displayPartsToString(symbol.getDocumentationComment(checker)),
    ]),
  );
}

function within(node, isWanted, found = []) {
  if (isWanted(node)) found.push(node);
  ts.forEachChild(node, (child) => void within(child, isWanted, found));
  return found;
}

const isCall = (node) => ts.isCallExpression(node) || ts.isNewExpression(node);
const isCode = (node) => ts.isStringLiteral(node) && /^[A-Z][A-Z\d_]+$/.test(node.text);
const isStatus = (node) => ts.isNumericLiteral(node) && /^[45]\d\d$/.test(node.text);

/**
 * Each place where a string is passed as a parameter named `code`, with the statuses that are written in that call
 * or else in the function that it calls. None means the code's usual one.
 */
export function errorSites() {
  const calls = paths.flatMap((path) => within(program.getSourceFile(path), isCall));
  return calls.flatMap((call) => {
    if (!call.arguments?.some((argument) => within(argument, isCode).length > 0)) return [];
    const { parameters, declaration } = checker.getResolvedSignature(call);
    const argument = call.arguments[parameters.findIndex(({ name }) => name === 'code')];
    if (argument === undefined) return [];
    const own = within(call, isStatus);
    const isHelper =
      ts.isFunctionDeclaration(declaration) && declaration.getSourceFile().fileName.includes('/kit/');
    const statuses = own.length === 0 && isHelper ? within(declaration, isStatus) : own;
    return within(argument, isCode).map(({ text }) => ({
      code: text,
      statuses: statuses.map((status) => Number(status.text)),
    }));
  });
}
