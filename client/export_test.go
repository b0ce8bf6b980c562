package client

// WaitingUpdates returns how many updates of key wait for their turn.
func (c *Client) WaitingUpdates(key string) int { return c.turns.Waiting(key) }
