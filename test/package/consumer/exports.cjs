// Prints the names that an entry point gives to require(), and those for which import gives the same value.
const specifier = process.argv[2];
const required = require(specifier);
import(specifier).then((imported) => {
  const shared = Object.keys(imported).filter((name) => imported[name] === required[name]);
  console.log(JSON.stringify({ required: Object.keys(required), shared }));
});
