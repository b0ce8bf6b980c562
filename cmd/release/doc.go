// Release builds the archives of a release, and their checksums.
//
// Usage, from the root of a checkout:
//
//	go run ./cmd/release [-version v1.2.3] [-out dist] [OS/ARCH...]
//
// Each archive has a quorate that needs no C library on Linux, and the manual. Without
// platforms it builds all four: linux and darwin, on amd64 and arm64. Without -version the
// version is the one that Go takes from git: the commit's tag, or else its time and hash.
//
// The same commit, version and Go release give the same bytes, wherever they are built.
package main
