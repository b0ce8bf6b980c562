// Package logv1 holds the messages that the state machine logs and snapshots, and the
// requests that nodes forward to their leader.
//
// They are a disk format, and a protocol between releases: fields may be added behind a
// feature level, and never removed, renamed or renumbered. That also goes for the messages
// of quorate.v1 that they hold.
//
// It is importable because the state machine and the server share it. No request or reply
// of the API has one of its messages, so a program that uses Quorate has no need of it.
package logv1
