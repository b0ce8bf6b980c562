// Package httpapi is the HTTP API. It moves requests between HTTP and the
// core, and has no rules of its own beyond those of its transport.
//
// Every route is a row of one table, in routes.go, and openapi.yaml describes the
// same rows. A request (serve.go) passes the guards, is matched to its row, shows its
// credential, and is refused if it says anything that the row does not name: to ignore
// a misspelt TTL or condition would write what the caller did not mean. The core gets a
// context that descends from the request's.
//
// Its caller must call [Server.Close], then close the core, and then call [Server.Wait].
package httpapi
