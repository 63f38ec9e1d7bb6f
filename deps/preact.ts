// The inspector serves these two packages' own files to the browser, in this one's place.
export { type ComponentChildren, Fragment, h, type JSX, render } from "npm:preact@11.3.0";
export { useEffect, useRef, useState } from "npm:preact@11.3.0/hooks";
