// The tests of the page. They are one program, so that they share one browser.

import "./golden.ts";
import "./keys.ts";
import "./damage.ts";
import "./safety.ts";
import "./using.ts";
import "./embedded.ts";
