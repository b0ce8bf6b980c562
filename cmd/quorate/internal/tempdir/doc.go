// Package tempdir finds a place for temporary files, even in a container with a read-only root.
package tempdir
