// Package child runs the command of `quorate lock` and `quorate elect`, in a process
// group of its own, so that all of it can be stopped when the hold is lost.
//
// Quorate cannot do that once it is killed or paused. So it starts a copy of itself, the
// supervisor, in yet another group, and that starts the command:
//
//	quorate lock      keeps the hold     [Command.Run]
//	  supervisor      ends the group     [Supervise]
//	    command
//
// Over a socket quorate keeps telling the supervisor how long the command may run. The
// supervisor ends the group when that time is up, or the socket closes. If the supervisor
// dies instead, quorate ends the group.
//
// Running a command changes how this process takes the signals of job control, and has it
// adopt orphans, for good.
package child
