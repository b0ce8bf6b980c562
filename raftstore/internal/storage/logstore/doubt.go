package logstore

// Doubt says that a directory may have lost its newest entries or its last vote. A write that
// a power cut tore was never acknowledged, and one that was damaged later may have been. Where
// the two look the same, the node has to start, and must not vote as if it had lost nothing.
//
// It is kept in the manifest, since the next write to the store erases the evidence. The first
// release, which would not heed it, refuses such a manifest.
type Doubt struct {
	// Cause says what was found.
	Cause string `json:"cause"`
	// Limit, unless it is zero, is the last entry that may be lost.
	Limit Position `json:"limit,omitzero"`
}

// CoveredBy reports whether a log that ends at last is known to make up for the loss.
func (d *Doubt) CoveredBy(last Position) bool {
	return d.Limit != Position{} && last.Compare(d.Limit) >= 0
}
