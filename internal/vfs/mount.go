package vfs

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"
)

var errKilled = errors.New("the process was killed")

// mount is a Memory as one process sees it.
type mount struct{ disk *Memory }

// read runs an operation under the disk's lock, unless the process has been killed.
func (m *mount) read(op, name string, do func() error) (err error) {
	m.disk.mu.Lock()
	defer m.disk.mu.Unlock()
	if err = errKilled; m.disk.mount == m {
		err = do()
	}
	if err != nil && err != io.EOF { //nolint:errorlint // EOF is never wrapped
		return &fs.PathError{Op: op, Path: name, Err: err}
	}
	return err
}

// change is read for an operation that counts towards Memory.KillAt.
func (m *mount) change(op, name string, do func() error) error {
	return m.read(op, name, func() error {
		if m.disk.changesLeft--; m.disk.changesLeft != 0 {
			return do()
		}
		m.disk.mount = nil
		m.disk.changed.Store(struct{}{})
		return errKilled
	})
}

// write is change for an operation that a failing disk refuses.
func (m *mount) write(op, name string, do func() error) error {
	return m.change(op, name, func() error {
		if m.disk.writeErr != nil {
			return m.disk.writeErr
		}
		return do()
	})
}

func (m *mount) relink(l link) {
	l.apply(m.disk.names)
	m.disk.pending = append(m.disk.pending, l)
}

func (m *mount) OpenFile(name string, flag int) (File, error) {
	f := &file{mount: m, name: name}
	if err := m.read("open", name, func() error {
		switch f.inode = m.disk.names[name]; {
		case f.inode != nil && flag&os.O_TRUNC != 0:
			f.inode.truncate(0)
		case f.inode != nil || m.disk.dirs[name]:
		case flag&os.O_CREATE == 0 || !m.disk.dirs[filepath.Dir(name)]:
			return fs.ErrNotExist
		default:
			f.inode = new(inode)
			m.relink(link{to: name, file: f.inode})
		}
		return nil
	}); err != nil {
		return nil, err
	}
	return f, nil
}

// MkdirAll makes directories that no power cut takes away.
func (m *mount) MkdirAll(name string) error {
	return m.read("mkdir", name, func() error {
		for ; !m.disk.dirs[name]; name = filepath.Dir(name) {
			m.disk.dirs[name] = true
		}
		return nil
	})
}

func (m *mount) Rename(from, to string) error {
	return m.write("rename", from, func() error { return m.move(from, to) })
}

func (m *mount) Remove(name string) error {
	return m.change("remove", name, func() error { return m.move(name, "") })
}

func (m *mount) move(from, to string) error {
	moved := m.disk.names[from]
	if moved == nil {
		return fs.ErrNotExist
	}
	m.relink(link{from, to, moved})
	return nil
}

func (m *mount) List(dir string) (names []string, err error) {
	err = m.read("list", dir, func() error {
		for name := range m.disk.names {
			if filepath.Dir(name) == dir {
				names = append(names, filepath.Base(name))
			}
		}
		return nil
	})
	slices.Sort(names)
	return names, err
}

func (m *mount) Exists(name string) bool {
	m.disk.mu.Lock()
	defer m.disk.mu.Unlock()
	return m.disk.names[name] != nil || m.disk.dirs[name]
}

func (m *mount) Linked(f File) bool {
	m.disk.mu.Lock()
	defer m.disk.mu.Unlock()
	return m.disk.names[f.Name()] == f.(*file).inode
}

// file is an open file or, without an inode, directory.
type file struct {
	mount  *mount
	name   string
	inode  *inode
	offset int64
}

func (f *file) Name() string { return f.name }
func (f *file) Close() error { return nil }

func (f *file) Size() (size int64, err error) {
	err = f.mount.read("stat", f.name, func() error {
		size = int64(len(f.inode.data))
		return nil
	})
	return size, err
}

func (f *file) ReadAt(p []byte, at int64) (n int, err error) {
	err = f.mount.read("read", f.name, func() error {
		if n = copy(p, f.inode.data[min(int(at), len(f.inode.data)):]); n < len(p) {
			return io.EOF
		}
		return nil
	})
	return n, err
}

func (f *file) WriteAt(p []byte, at int64) (n int, err error) {
	err = f.mount.write("write", f.name, func() error {
		f.inode.writeAt(p, int(at))
		n = len(p)
		return nil
	})
	return n, err
}

func (f *file) Read(p []byte) (int, error) {
	n, err := f.ReadAt(p, f.offset)
	if f.offset += int64(n); n > 0 {
		err = nil
	}
	return n, err
}

func (f *file) Write(p []byte) (int, error) {
	n, err := f.WriteAt(p, f.offset)
	f.offset += int64(n)
	return n, err
}

func (f *file) Truncate(size int64) error {
	return f.mount.write("truncate", f.name, func() error {
		f.inode.truncate(int(size))
		return nil
	})
}

func (f *file) Sync() error {
	f.awaitDisk()
	return f.mount.write("sync", f.name, func() error {
		if f.inode != nil {
			f.inode.sync()
			return nil
		}
		disk := f.mount.disk
		disk.pending = slices.DeleteFunc(disk.pending, func(l link) bool {
			here := filepath.Dir(cmp.Or(l.to, l.from)) == f.name
			if here {
				l.apply(disk.durable)
			}
			return here
		})
		return nil
	})
}

// awaitDisk waits for as long as an fsync takes, or until the process is killed.
func (f *file) awaitDisk() {
	disk, began := f.mount.disk, time.Now()
	disk.mu.Lock()
	defer disk.mu.Unlock()
	if f.inode != nil {
		f.inode.syncing++
		defer func() { f.inode.syncing-- }()
	}
	for disk.mount == f.mount && (disk.hung || time.Since(began) < disk.syncTime) {
		var due <-chan time.Time
		if !disk.hung {
			due = time.After(disk.syncTime - time.Since(began))
		}
		_, changed := disk.changed.Watch()
		disk.mu.Unlock()
		select {
		case <-due:
		case <-changed:
		}
		disk.mu.Lock()
	}
}
