export { configure, type Entry as ZipEntry, Reader, ZipReader, ZipWriter } from "npm:@zip.js/zip.js@2.25.1";
