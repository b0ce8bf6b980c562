package raftpb

// IsHeartbeat reports whether an append has neither entries nor a commit index.
func (a *Append) IsHeartbeat() bool { return a.GetPreviousIndex() == 0 && len(a.GetEntries()) == 0 }

// PayloadBytes returns the size of the entries or the work that a request carries.
func (r *Request) PayloadBytes() int {
	bytes := len(r.GetForward().GetBody())
	for _, entry := range r.GetAppend().GetEntries() {
		bytes += len(entry.Data)
	}
	return bytes
}
