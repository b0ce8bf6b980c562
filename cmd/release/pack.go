package main

import (
	"archive/tar"
	"bytes"
	"cmp"
	"compress/gzip"
	"io/fs"
	"path"
	"strings"
	"time"
)

// manual is what an archive has from the checkout: the README, and all that it links to.
var manual = []string{"README.md", "CONTRIBUTING.md", "docs"}

// undated is the time of files that come from no commit. Tar warns of one as old as 1970.
var undated = time.Date(2000, time.January, 1, 0, 0, 0, 0, time.UTC)

// pack returns an archive that unpacks into one directory of its own name. It takes no
// time, owner or mode from the checkout, since those differ from clone to clone.
func pack(bin binary, checkout fs.FS) (file, error) {
	name := "quorate-" + bin.version + "-" + strings.ReplaceAll(bin.platform, "/", "-")
	var packed bytes.Buffer
	compressor := gzip.NewWriter(&packed)
	archive := tar.NewWriter(compressor)
	add := func(file string, mode int64, data []byte) error {
		err := archive.WriteHeader(&tar.Header{
			Name: path.Join(name, file), Mode: mode, Size: int64(len(data)), ModTime: cmp.Or(bin.committed, undated),
		})
		if err == nil {
			_, err = archive.Write(data)
		}
		return err
	}

	if err := add("quorate", 0o755, bin.data); err != nil {
		return file{}, err
	}
	for _, root := range manual {
		err := fs.WalkDir(checkout, root, func(file string, entry fs.DirEntry, err error) error {
			if err != nil || entry.IsDir() || !isPartOfManual(file) {
				return err
			}
			data, err := fs.ReadFile(checkout, file)
			if err != nil {
				return err
			}
			return add(file, 0o644, data)
		})
		if err != nil {
			return file{}, err
		}
	}
	if err := cmp.Or(archive.Close(), compressor.Close()); err != nil {
		return file{}, err
	}
	return file{name: name + ".tar.gz", data: packed.Bytes()}, nil
}

// isPartOfManual leaves out the tests of the docs, and what editors and desktops leave behind.
func isPartOfManual(file string) bool {
	return path.Ext(file) != ".go" && !strings.HasPrefix(path.Base(file), ".")
}
