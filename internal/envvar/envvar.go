package envvar

import "strings"

// The variables.
const (
	Endpoints = "QUORATE_ENDPOINTS"
	TLSDir    = "QUORATE_TLS_DIR"
	Token     = "QUORATE_TOKEN"
	Tenant    = "QUORATE_TENANT"
)

// DefaultAddress is where a node listens, and a client looks for one, unless told otherwise.
const DefaultAddress = "127.0.0.1:7400"

// SplitEndpoints splits a list of addresses.
func SplitEndpoints(list string) []string {
	return strings.FieldsFunc(list, func(c rune) bool { return c == ',' || c == ' ' })
}
