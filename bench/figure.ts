/** One measured result. `met` says whether it reaches its `target`, where it has one. */
export type Figure = { name: string; value: number; unit: string; target?: string; met?: boolean };
