package httpdoor

import (
	"net/http"
	"strconv"
	"strings"
)

// setETag writes the header under its usual spelling, which Header.Set would change.
func setETag(h http.Header, version int64) {
	h["ETag"] = []string{`"` + strconv.FormatInt(version, 10) + `"`}
}

// parseETag also takes a tag without its quotes, which shells like to strip.
func parseETag(tag string) (version int64, ok bool) {
	digits := strings.TrimSpace(tag)
	if len(digits) > 2 && digits[0] == '"' && digits[len(digits)-1] == '"' {
		digits = digits[1 : len(digits)-1]
	}
	n, err := strconv.ParseUint(digits, 10, 63)
	return int64(n), err == nil && n > 0
}

// namesVersion reports whether a list of tags names a version. A weak tag counts only
// if weak is set.
func namesVersion(list string, version int64, weak bool) bool {
	for tag := range strings.SplitSeq(list, ",") {
		if tag = strings.TrimSpace(tag); weak {
			tag = strings.TrimPrefix(tag, "W/")
		}
		if named, ok := parseETag(tag); tag == "*" || ok && named == version {
			return true
		}
	}
	return false
}

// demand is what a write asks of its key.
type demand int

const (
	anything   demand = iota
	anyVersion        // If-Match: *
	oneVersion        // If-Match: "7", or If-None-Match: * for version 0
)

// precondition reads a write's conditional headers. One that cannot be honoured is
// refused, even if empty: an unset variable must not turn a CAS into a plain write.
func (x *exchange) precondition() (_ demand, version int64) {
	match, hasMatch := x.header(ifMatch)
	noneMatch, hasNoneMatch := x.header(ifNoneMatch)
	switch {
	case hasMatch && hasNoneMatch:
		x.reject("a write takes %s or %s; give only one of them", ifMatch, ifNoneMatch)
	case hasNoneMatch && noneMatch != "*":
		x.reject("%s is %.80q, and on a write must be *; use a transaction for other conditions", ifNoneMatch, noneMatch)
	case hasNoneMatch:
		return oneVersion, 0
	case match == "*":
		return anyVersion, 0
	case hasMatch:
		version, ok := parseETag(match)
		if !ok {
			x.reject(`%s is %.80q, and must be * or one ETag, such as "7"; to create a key, use %s: *`, ifMatch, match, ifNoneMatch)
		}
		return oneVersion, version
	}
	return anything, 0
}
