// Bundles the extension into dist/, for running it from this folder.

import { fileURLToPath } from 'node:url';
import { bundle } from './bundle.mjs';

await bundle(fileURLToPath(new URL('../dist', import.meta.url)));
