// @ts-types="npm:@types/pg@8.23.1"
export { Client, Connection, DatabaseError, type FieldDef, type Submittable } from "npm:pg@8.23.1";
export { parse as parseArray } from "npm:postgres-array@3.0.4";
