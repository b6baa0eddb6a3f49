package engine

import "time"

// BriefLife is how long an address stays that came from an answer which nobody
// trusts, such as the ISP's while a tunnel's resolver cannot be reached.
const BriefLife = 30 * time.Second
