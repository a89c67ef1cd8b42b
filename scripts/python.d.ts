export function pythonPath(): Promise<string>;
export function peersPath(): Promise<string>;
