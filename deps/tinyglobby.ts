export { glob, globSync } from "npm:tinyglobby@0.2.17";
