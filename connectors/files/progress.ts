import type { Place } from '../formats/csv-dialect.js';
import type { CsvDialect } from '../formats/csv-parser.js';
import type { Layout } from '../formats/layout.js';
import type { Schema, SchemaState } from '../formats/schema.js';
import type { Fingerprint } from './fingerprint.js';

/** How far one file has been read. The offset counts its text unpacked and as UTF-8. */
export interface Bookmark extends Place, Fingerprint {
  readonly path: string;
  /** An index into the position's layouts. */
  readonly layout: number;
  readonly gzip: boolean;
  /** Whether the file's leading records have had their say in the column types. */
  readonly sampled: boolean;
  /** Whether every record in the first `size` bytes has been read. */
  readonly done: boolean;
}

export interface FilePosition {
  /** Records read so far, rejected ones included. */
  readonly records: number;
  readonly schema: SchemaState;
  /** The distinct layouts. Files mostly share one, and a header is long. */
  readonly layouts: readonly Layout[];
  /** The files that have been read and still exist, the most recently read last. */
  readonly files: readonly Bookmark[];
}

/** The changing state of a file source, from which immutable positions are taken. */
export class Progress {
  records: number;
  readonly bookmarks: Map<string, Bookmark>;
  private layouts: readonly Layout[];

  constructor(
    readonly schema: Schema,
    position: FilePosition | undefined,
  ) {
    this.records = position?.records ?? 0;
    this.layouts = position?.layouts ?? [];
    this.bookmarks = new Map(position?.files.map((bookmark) => [bookmark.path, bookmark]));
  }

  /** That of the file that was read last, if it is delimited text. */
  get lastDialect(): CsvDialect | undefined {
    const last = [...this.bookmarks.values()].at(-1);
    const layout = last ? this.layoutOf(last) : this.layouts.at(-1);
    return layout?.format === 'csv' ? layout.dialect : undefined;
  }

  layoutOf(bookmark: Bookmark): Layout {
    return this.layouts[bookmark.layout];
  }

  indexOf(layout: Layout): number {
    const spelled = JSON.stringify(layout);
    const index = this.layouts.findIndex((known) => JSON.stringify(known) === spelled);
    if (index >= 0) return index;
    this.layouts = [...this.layouts, layout];
    return this.layouts.length - 1;
  }

  mark(bookmark: Bookmark): void {
    this.bookmarks.delete(bookmark.path);
    this.bookmarks.set(bookmark.path, bookmark);
  }

  position(): FilePosition {
    const { records, layouts } = this;
    return {
      records,
      schema: this.schema.snapshot(),
      layouts,
      files: [...this.bookmarks.values()],
    };
  }
}
