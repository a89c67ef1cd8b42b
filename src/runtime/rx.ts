// The parts of RxJS that the runtime uses. Its index loads 200 more files, which costs each thread
// a tenth of a second. These are the very classes that users get from that index.
export { Observable } from 'rxjs/internal/Observable';
export { NEVER } from 'rxjs/internal/observable/never';
export { map } from 'rxjs/internal/operators/map';
export { Subject } from 'rxjs/internal/Subject';
export { Subscription } from 'rxjs/internal/Subscription';
export { isObservable } from 'rxjs/internal/util/isObservable';
export { pipe } from 'rxjs/internal/util/pipe';
