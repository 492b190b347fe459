// Preloaded into a server and its threads: notes the path of each file that is synced, and fails
// every sync once a file named after the log with ".broken" exists.
const fs = require('node:fs');

const { openSync, fsyncSync } = fs;
const paths = new Map();
fs.openSync = (path, ...rest) => {
  const descriptor = openSync(path, ...rest);
  paths.set(descriptor, path);
  return descriptor;
};
fs.fsyncSync = (descriptor) => {
  if (fs.existsSync(`${process.env.FSYNC_LOG}.broken`)) throw new Error('EIO');
  fsyncSync(descriptor);
  fs.appendFileSync(process.env.FSYNC_LOG, `${paths.get(descriptor)}\n`);
};
require('node:module').syncBuiltinESMExports();
