package quoratev1

// The limits of a request. One that is past a limit is refused with
// [ErrorCode_ERROR_CODE_INVALID_REQUEST], and changes nothing.
const (
	// MaxKeyBytes is the length of the longest key.
	MaxKeyBytes = 4 << 10
	// MaxValueBytes is the length of the longest value of a plain put.
	MaxValueBytes = 1 << 20
	// MaxLargeValueBytes is the length of the longest value of a put with large_value.
	MaxLargeValueBytes = 3 << 19
	// MaxMessageBytes is the encoded size of the largest request or reply.
	MaxMessageBytes = 4 << 20
	// MaxFrameBytes is the size of the largest gRPC message: the largest request
	// or reply, and room for the batch around it.
	MaxFrameBytes = MaxMessageBytes + 64<<10
	// MaxTxnItems bounds a transaction's conditions, and each of its branches.
	MaxTxnItems = 256
	// MaxTxnTotalItems bounds the conditions and operations of a transaction and all within it.
	MaxTxnTotalItems = 1024
	// MaxTxnDepth is how deep transactions nest, counting the outermost.
	MaxTxnDepth = 32
	// MaxMeta is the most numbers in an entry's meta.
	MaxMeta = 32
	// MaxTTLMillis is the longest TTL: 100 years.
	MaxTTLMillis int64 = 36525 * 24 * 60 * 60 * 1000
	// MaxPageSize is the most entries and folders on a page of a listing.
	MaxPageSize = 10_000
	// MaxClientIDBytes is the length of the longest client in a request id.
	MaxClientIDBytes = 128
	// MaxTenants is the most tenants that a cluster has, besides the default one.
	MaxTenants = 4096
	// MaxTokens is the most access tokens that one tenant has, such as the default one.
	MaxTokens = 1000
	// MaxTokenPrefixes is the most prefixes that one token has.
	MaxTokenPrefixes = 64
	// MaxTokenPrefixBytes is their length in all.
	MaxTokenPrefixBytes = 3 << 10
	// MaxCaches is the most coherent caches that one tenant has open at once.
	MaxCaches = 1024
	// MinCacheTTLMillis is a cache's shortest TTL.
	MinCacheTTLMillis = 100
	// MaxCacheTTLMillis is its longest, and so the longest that it can delay a write.
	MaxCacheTTLMillis = 4000
)

// SequentialDigits is the length of the suffix that a sequential put appends to its key.
const SequentialDigits = 19
