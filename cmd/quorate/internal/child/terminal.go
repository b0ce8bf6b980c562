package child

import (
	"io"
	"io/fs"
	"os"
	"os/signal"
	"syscall"

	"golang.org/x/sys/unix"
)

// lendTerminal reports whether the command is to start in the foreground of quorate's terminal,
// which a process group must be in to read from it. In a pipeline the terminal stays where
// it is, for the sake of a pager.
func lendTerminal(stdin io.Reader, stdout io.Writer) (lent bool, takeBack func()) {
	file, isFile := stdin.(*os.File)
	if !isFile || isPipe(stdout) {
		return false, func() {}
	}
	terminal, group := int(file.Fd()), syscall.Getpgrp()
	if foreground, err := unix.IoctlGetInt(terminal, unix.TIOCGPGRP); err != nil || foreground != group {
		return false, func() {}
	}
	return true, func() {
		signal.Ignore(syscall.SIGTTOU) // or asking from the background would suspend quorate
		// This fails only if the terminal has gone.
		_ = unix.IoctlSetPointerInt(terminal, unix.TIOCSPGRP, group)
	}
}

func isPipe(w io.Writer) bool {
	file, isFile := w.(*os.File)
	if !isFile {
		return true
	}
	info, err := file.Stat()
	return err != nil || info.Mode()&(fs.ModeNamedPipe|fs.ModeSocket) != 0
}
