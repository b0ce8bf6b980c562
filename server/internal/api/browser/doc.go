// Package browser keeps a web page from using its visitor's browser to reach a node. An API that
// speaks HTTP must pass every request through [Guard.Check], and every reply through [Disarm].
package browser
