export { default as mysql } from "npm:mysql2@3.27.0";
export type { Connection, FieldPacket, ResultSetHeader } from "npm:mysql2@3.27.0";
