// The limits on the size and number of what a caller sends, stores and asks for. Those that follow
// from a handle's bits are in core/pool/handle.h, and timeouts stand beside the code that waits.
// A reader of a file format keeps its own bounds on what a sound file can hold.
// docs/reference/limits.md explains them all. A later release may raise a value.
#pragma once

#include <cstddef>
#include <cstdint>

namespace slotstore::limits {

inline constexpr size_t kKiB = 1024;
inline constexpr size_t kMiB = 1024 * kKiB;
inline constexpr size_t kGiB = 1024 * kMiB;

// Values.
inline constexpr size_t kValueBytes = 1 * kMiB;          // in all but json pools, by default
inline constexpr size_t kLargestValueBytes = 64 * kMiB;  // the most that a pool can opt in to
// What a proto value larger than kValueBytes would take in memory once decoded, by an estimate.
inline constexpr size_t kDecodedValueBytes = 512 * kMiB;
inline constexpr size_t kDocumentBytes = 64 * kMiB;  // JSON text
inline constexpr size_t kDocumentDepth = 1000;
inline constexpr size_t kMessageDepth = 64;  // as far as protobuf's JSON goes
inline constexpr size_t kSchemaBytes = 1 * kMiB;
inline constexpr size_t kSchemaSourceBytes = 16 * kMiB;  // a .proto file that slotctl reads
inline constexpr size_t kSchemaFiles = 500;
inline constexpr size_t kSchemaDepth = 64;        // nesting in a .proto file or a descriptor
inline constexpr size_t kDeclarationDepth = 31;   // messages inside messages, as in protobuf
inline constexpr size_t kSchemaTypeChain = 1000;  // message types, each a field of the one before
inline constexpr size_t kRefOffsets = 1024;
inline constexpr size_t kFieldsBytes = 256 * kKiB;   // the text that declares a record's fields
inline constexpr size_t kRecordFields = 4096;        // nested ones too
inline constexpr size_t kRecordDepth = 16;           // structs and arrays inside each other
inline constexpr size_t kFieldChanges = 4096;        // renames and drops that a pool remembers
inline constexpr size_t kFieldPathBytes = 1 * kKiB;  // in one of those
// A patch of a record, or its result: so many bytes, and so many times the record's JSON.
inline constexpr size_t kRecordPatchBytes = 64 * kKiB;
inline constexpr size_t kRecordPatchFactor = 32;
inline constexpr size_t kThumbnailBytes = 1 * kMiB;

// Names of worlds, pools and objects, and request ids.
inline constexpr size_t kNameBytes = 256;
inline constexpr size_t kGroupNameBytes = 64;
inline constexpr size_t kTargetLineBytes = 64 * kKiB;  // a handle or name that slotctl reads

// One batch or one read.
inline constexpr size_t kBatchBytes = 1 * kGiB;
inline constexpr size_t kBatchObjects = size_t{1} << 24;
inline constexpr size_t kBatchReservations = size_t{1} << 20;
// What a batch did, or a read found: the same values, and more columns beside them.
inline constexpr size_t kChangeBytes = kBatchBytes + 24 * kBatchObjects;
// The memory that one batch may add to a world.
inline constexpr size_t kBatchGrowthBytes = sizeof(size_t) > 4 ? 4 * kGiB : SIZE_MAX;
// What a request would take in memory once decoded, by an estimate that is made beforehand.
inline constexpr size_t kDecodedBytes = 2 * kGiB;
inline constexpr size_t kPageObjects = 100'000;
inline constexpr size_t kPageWorlds = 10'000;

// Expressions and queries. A step is about one operator, or 32 bytes of text.
inline constexpr size_t kExpressionBytes = 4 * kKiB;
inline constexpr size_t kExpressionDepth = 100;
inline constexpr size_t kParameterBytes = 64 * kKiB;
inline constexpr size_t kExpressionSteps = 100'000;  // on one object
inline constexpr size_t kUncountedTerms = 16;  // a condition of so few plain comparisons is exempt
// On all objects together, where the world has to wait: in a batch, or to open a watch.
inline constexpr size_t kUninterruptedSteps = 200'000'000;
// To fill one live query, or to bring it up to date after a revision.
inline constexpr size_t kLiveQuerySteps = 25'000'000;
// Once a revision has cost the live queries this much, each gets only an equal share of it.
inline constexpr size_t kWorldLiveQuerySteps = 50'000'000;
inline constexpr size_t kQueryCopyBytes = 32 * kMiB;  // old states that a long query keeps
inline constexpr size_t kSortedTextBytes = 256;       // the start of a text, by which it is ordered
inline constexpr size_t kSortFields = 8;              // of an order or an index
inline constexpr size_t kIndexes = 16;                // of one pool
inline constexpr size_t kRankNeighbors = 1000;
inline constexpr double kLargestDistance = 1e100;

// Events.
inline constexpr size_t kEventBytes = 64 * kKiB;
inline constexpr size_t kBatchEvents = 10'000;
inline constexpr size_t kBatchEventBytes = 1 * kMiB;

// What one transfer moves to another world.
inline constexpr size_t kTransferObjects = 100'000;
inline constexpr size_t kTransferBytes = 128 * kMiB;

// One gRPC message. Streams carry anything larger as fragments.
inline constexpr size_t kMessageBytes = 4 * kMiB;
inline constexpr size_t kUnaryCreates = 500'000;  // so that their handles fit one reply

// Unanswered on one Exchange stream. Past either, it is not read.
inline constexpr size_t kExchangeCalls = 256;
inline constexpr size_t kOrderedCommits = 256;  // without an answer, that `after_request_id` orders
inline constexpr size_t kExchangeBytes = 16 * kMiB;

// One world.
inline constexpr size_t kPools = 256;
inline constexpr size_t kRangeObjects = 4096;  // a range lies within one page
inline constexpr size_t kSessions = 10'000;
inline constexpr size_t kLeastSessionMs = 100;
inline constexpr size_t kLongestSessionMs = 86'400'000;
inline constexpr uint64_t kLongestTtlMs = uint64_t{100} * 365 * 86'400'000;

// One watch.
inline constexpr size_t kWatchedPools = 1024;
inline constexpr size_t kWatchedZones = 4096;
inline constexpr size_t kWatchedQueries = 16;
inline constexpr size_t kWatchedTopics = 256;
inline constexpr size_t kLiveQueryObjects = 100'000;
inline constexpr size_t kLiveQueryBytes = 64 * kMiB;
inline constexpr size_t kWorldLiveQueryBytes = 512 * kMiB;  // of all its watches together
inline constexpr size_t kLongestTickMs = 60'000;

// One player. The server's flags set the limits on rates, connections and objects.
inline constexpr size_t kPlayerTokenBytes = 6 * kKiB;
inline constexpr size_t kPlayerCallObjects = 10'000;  // in one batch or one read
inline constexpr size_t kPlayerBatchEvents = 16;
// Each search is another chance to measure hidden objects by what it costs.
inline constexpr size_t kPlayerBatchSearches = 16;
// A batch may touch values of so many times the size of a player's largest.
inline constexpr size_t kPlayerBatchValues = 4;
inline constexpr size_t kPlayerUnusedViews = 16;    // kept for watches that may resume
inline constexpr size_t kPlayerOpenCalls = 64;      // beside its watches
inline constexpr size_t kPlayerExchangeCalls = 16;  // in place of kExchangeCalls
inline constexpr size_t kPlayerSteps = 5'000'000;   // in place of kUninterruptedSteps
// What one revision may cost all of a player's live queries, and so much more for each object that
// the revision changes.
inline constexpr size_t kPlayerRevisionSteps = 500'000;
inline constexpr size_t kPlayerStepsPerChange = 200;
inline constexpr size_t kPlayerLiveQueryBytes = 32 * kMiB;  // in one world
inline constexpr size_t kTopicsWithRules = 1024;            // of one world

// The past of one world.
inline constexpr size_t kHistoryPageEntries = 10'000;  // revisions, changes or differences
inline constexpr size_t kHistoryValueBytes = 1 * kMiB;
inline constexpr size_t kDifferenceBytes = 64 * kKiB;  // of one side of one field
inline constexpr size_t kDifferingFields = 1000;       // of one object
// Past so many copies of the world in use at once, another is made only while they hold less than
// so much. Players and other callers are counted apart.
inline constexpr size_t kPastCopies = 4;
inline constexpr size_t kPastCopiesBytes = 256 * kMiB;
inline constexpr size_t kPastCopiesOfPlayer = 2;
inline constexpr size_t kPastCopiesOfPlayerBytes = 32 * kMiB;
inline constexpr double kLeastSpeed = 0.001;  // of a replay
// The client library.
inline constexpr size_t kAsyncCalls = 65'536;  // of one world that have no answer yet

// The web port.
inline constexpr size_t kSocketMessageBytes = 65'534;    // sent; a longer one goes in fragments
inline constexpr size_t kSocketCalls = 1024;             // open on one socket
inline constexpr size_t kSocketBacklogBytes = 1 * kMiB;  // waiting; past it the socket is not read
inline constexpr size_t kHttpHeaderBytes = 16 * kKiB;
inline constexpr size_t kWebConnections = 20'000;
inline constexpr size_t kAnonymousConnections = 4096;  // that have not signed in, of all addresses

// One server.
inline constexpr size_t kWorlds = 100'000;           // in memory
inline constexpr size_t kStoredWorlds = 10'000'000;  // with the sleeping ones
inline constexpr size_t kWatchers = 10'000;
inline constexpr size_t kWatcherBacklogBytes = 16 * kMiB;  // or --history-bytes, if larger
inline constexpr size_t kCalls = 20'000;                   // open at once, streams included
inline constexpr size_t kWaitingCalls = 100'000;  // for the disk or a replica, pipelined ones too
inline constexpr size_t kFragmentedBytes = 2 * kGiB;  // of all requests that are still arriving
inline constexpr size_t kTokenLines = 10'000;
inline constexpr size_t kSettingsFileBytes = 4 * kMiB;  // tokens, configuration, certificates
inline constexpr size_t kConfigDepth = 64;  // dotted keys, arrays and tables in the configuration
inline constexpr size_t kTransfers = 32;    // saves, loads and transfers at once
inline constexpr size_t kMoves = 32;        // worlds that are leaving at once
inline constexpr size_t kPoolsWithMetrics = 2'000;
inline constexpr size_t kUnconfirmedBytes = 256 * kMiB;  // writes waiting for a disk or replica
inline constexpr size_t kRetryWindowSeconds = 600;
inline constexpr size_t kRetryWindowBytes = 16 * kMiB;

}  // namespace slotstore::limits
