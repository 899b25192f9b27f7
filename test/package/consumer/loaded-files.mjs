// Prints every file that importing an entry point loads, whether as a module or by require().
import { Session } from 'node:inspector';

await import(process.argv[2]);
const session = new Session();
session.connect();
session.on('Debugger.scriptParsed', ({ params }) => console.log(params.url));
session.post('Debugger.enable');
session.disconnect();
