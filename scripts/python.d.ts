export function pythonPath(): Promise<string>;
