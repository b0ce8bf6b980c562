// Package version has `quorate version`. Its caller passes in the version of the release, which
// is empty for any other build.
package version
