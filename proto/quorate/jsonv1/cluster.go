package jsonv1

// Status is one node's view of its cluster.
type Status struct {
	ClusterID string `json:"cluster_id"`
	// Leader is the leader's name, or empty if the node knows none.
	Leader  string   `json:"leader"`
	Members []Member `json:"members"`
	// Healthy says that there is a leader, and all members answer, keep up and agree.
	Healthy bool `json:"healthy"`
	// SpareVoters is how many more voters can fail. It is negative without a quorum.
	SpareVoters int `json:"spare_voters"`
	// Verdict is all that in a sentence for people.
	Verdict string `json:"verdict"`
}

// Member says how one member is.
type Member struct {
	Name    string `json:"name"`
	Address string `json:"address"`
	// Role is "leader", "follower" or "learner".
	Role        string `json:"role"`
	Reachable   bool   `json:"reachable"`
	Lag         uint64 `json:"lag"`
	ID          string `json:"id,omitzero"`
	PeerAddress string `json:"peer_address,omitzero"`
	// Problem says why the member is not reachable.
	Problem string `json:"problem,omitzero"`
	// Diverged says that its data differed from the others' when last compared.
	Diverged bool `json:"diverged,omitzero"`
	// Fault is the worst that is wrong with it, in a word such as "lagging".
	Fault string `json:"fault,omitzero"`
	// Release is the one that it runs, if it has said.
	Release string `json:"release,omitzero"`
}
