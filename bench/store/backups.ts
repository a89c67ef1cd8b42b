// Backs a store up over and over, until it is killed.
import { backUpStore } from '../../src/store/backup.js';

const [store, folder] = process.argv.slice(2);
for (let count = 0; ; count++) await backUpStore(store, `${folder}/${count}`);
