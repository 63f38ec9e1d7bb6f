export { analyse } from "npm:chardet@2.2.0";
