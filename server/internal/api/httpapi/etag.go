package httpapi

import (
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// listMember matches one member of a list of entity tags. A comma inside quotes does not end it.
var listMember = regexp.MustCompile(`(?:"[^"]*"|[^,])+`)

// entityTag matches a tag of RFC 9110, or a number without its quotes, which shells like to strip.
var entityTag = regexp.MustCompile(`^(W/)?("[^"]*"|0*[1-9]\d*)$`)

func formatETag(version int64) string { return `"` + strconv.FormatInt(version, 10) + `"` }

// setETag writes the header under its usual spelling, which Header.Set would change.
func setETag(h http.Header, version int64) { h["ETag"] = []string{formatETag(version)} }

// taggedVersion returns the version that has an opaque tag. Another server's tag has none.
func taggedVersion(tag string) (version int64, ok bool) {
	digits, quoted := strings.CutPrefix(tag, `"`)
	version, err := strconv.ParseInt(strings.TrimSuffix(digits, `"`), 10, 64)
	return version, err == nil && version > 0 && (!quoted || tag == formatETag(version))
}

// comparison says whether a weak tag can match: RFC 9110, section 8.8.3.2.
type comparison bool

const strong, weak comparison = false, true

// matchedVersions returns the versions that the value of If-Match or If-None-Match matches.
// The value is valid if it is *, or a list of tags that are not all empty.
func matchedVersions(value string, compare comparison) (matched versionSet, valid bool) {
	var stars, tags, malformed int
	for _, member := range listMember.FindAllString(value, -1) {
		member = strings.TrimSpace(member)
		switch tag := entityTag.FindStringSubmatch(member); {
		case member == "" || member == `""`:
		case member == "*":
			stars++
		case tag == nil:
			malformed++
		default:
			tags++
			if version, ok := taggedVersion(tag[2]); ok && (tag[1] == "" || compare == weak) {
				matched.listed = append(matched.listed, version)
			}
		}
	}
	slices.Sort(matched.listed)
	matched.listed = slices.Compact(matched.listed)
	if stars > 0 {
		matched = versionSet{allBut: true, listed: []int64{absent}}
	}
	return matched, malformed == 0 && (stars > 0) != (tags > 0)
}

// matches reports whether a read has a conditional header, and whether that matches a version.
func (x *exchange) matches(header string, compare comparison, version int64) (matches, given bool) {
	value, given := x.header(header)
	matched, _ := matchedVersions(value, compare)
	return matched.has(version), given
}

// precondition returns the versions at which a write may be applied. A header that is not
// valid is refused, even if empty: an unset variable must not turn a CAS into a plain write.
func (x *exchange) precondition() versionSet {
	allowed := versionSet{allBut: true}
	if matched, given := x.validMatch(ifMatch, strong); given {
		allowed = matched
	}
	if matched, given := x.validMatch(ifNoneMatch, weak); given {
		allowed = allowed.minus(matched)
	}
	return allowed
}

func (x *exchange) validMatch(header string, compare comparison) (matched versionSet, given bool) {
	value, given := x.header(header)
	matched, valid := matchedVersions(value, compare)
	if given && !valid {
		x.reject(`%s is %.80q, and must be * or at least one ETag, such as "7"; to create a key, use %s: *`, header, value, ifNoneMatch)
	}
	return matched, given
}
