export function pythonPath(): Promise<string>;
export function peersPath(): Promise<string>;
export function onnxPythonPath(): Promise<string>;
