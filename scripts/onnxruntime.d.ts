export function onnxruntimePath(): Promise<string>;
export function hubModel(name: string, patterns: string[]): Promise<string>;
export function miniLmPath(): Promise<string>;
