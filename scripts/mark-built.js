// The last step of a build: makes the command executable, and records that the build succeeded.
import { chmodSync, writeFileSync } from 'node:fs';

chmodSync('dist/app/cli/main.js', 0o755);
writeFileSync('dist/.built', '');
