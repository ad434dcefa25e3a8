// The options and results of a Client's calls.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <absl/status/statusor.h>

#include "slotstore/client/migration.h"
#include "slotstore/client/value.h"
#include "slotstore/core/contract/security.h"

namespace slotstore {

struct ClientOptions {
  std::string world = "default";
  // For one call with all its retries. It starts again with each 2 MiB of a large transfer.
  std::chrono::milliseconds timeout = std::chrono::seconds(10);
  // Takes the place of `timeout`, if shorter, until some server has answered for the first time.
  std::chrono::milliseconds connect_timeout = std::chrono::seconds(3);
  // What history_id() returned when the handles that this program has kept were valid; or 0.
  uint64_t history_id = 0;
  Security security;
  // Takes the place of `connect_timeout`, if shorter, while every server turns the connection down.
  // With it a program can wait long for a slow link, and yet fail soon where nothing listens.
  std::chrono::milliseconds refusal_timeout = std::chrono::milliseconds::max();
  // Is told of what worked but is probably a mistake, such as a mirror of a misspelt pool, on the
  // thread that made the call. If it is empty, warnings go to standard error.
  std::function<void(std::string_view warning)> on_warning;
};

struct GetOptions {
  bool allow_missing = false;  // otherwise the first missing object fails the call
  bool omit_values = false;
  bool include_names = false;
  bool include_attributes = false;
  bool json = false;         // gives the values of proto pools as JSON
  std::string pointer;       // only the JSON at this pointer (RFC 6901)
  uint32_t depth = 0;        // also reads what the objects refer to, and so on, for this many steps
  bool record_json = false;  // gives the values of fixed pools with fields as JSON
};

struct ListOptions {
  AnyHandle after;  // the last handle of the previous page
  uint32_t page_size = 1000;
  bool omit_values = false;
  bool include_names = false;
  bool include_attributes = false;
  bool include_unissued_generation = false;
  bool json = false;         // gives the values of a proto pool as JSON
  bool record_json = false;  // the same for a fixed pool with fields
};

// A callback that is told how much of a long transfer is done. The total is 0 if it is not known.
using Progress = std::function<void(size_t done, size_t total)>;

enum class SaveFormat {
  kBinary,  // compressed and checksummed
  kJson,    // readable and diffable
};

// What a load menu shows of a savegame. The store does not interpret it.
struct SaveLabel {
  bool operator==(const SaveLabel&) const = default;

  std::string game_version;  // this and the title are UTF-8 of at most limits::kNameBytes
  std::string title;
  std::string thumbnail;  // an image in any format, of at most limits::kThumbnailBytes
};

struct SaveOptions {
  SaveFormat format = SaveFormat::kBinary;
  Progress progress;  // in objects
  SaveLabel label;
  // Unless this is empty, only these objects are saved, with all that they reach through
  // references.
  std::vector<Target> roots;
  std::vector<std::string> stop_at;  // pools that references are not followed into
};

// What the start of a savegame says.
struct SaveInfo {
  std::string world;
  uint64_t revision = 0;
  uint64_t saved_unix_ms = 0;  // 0 unless it has a label, or an object with a time to live
  SaveLabel label;
};

// Reads the start of the savegame at `path`, and no more, so it is quick however large that is. It
// needs no server. Fails as Client::Load does for a file that cannot be read.
absl::StatusOr<SaveInfo> ReadSaveInfo(const std::string& path);

enum class LoadMode {
  kNew,       // into a world that is missing or has no objects, under the same handles
  kRollback,  // in place of all that the world holds; handles issued since the save stay stale
  kMerge,     // beside what the world holds, under new handles
};

struct LoadOptions {
  LoadMode mode = LoadMode::kNew;
  std::string name_prefix;  // for a merge: put before each object's name
  Progress progress;        // in bytes of the file
  // Keeps the world's pools and their types, and converts the file's objects by the renames and
  // drops that those pools remember.
  bool migrate = false;
  // With `migrate`, by pool: other renames and drops, and the function for objects of an earlier
  // version. If any has a function, the whole file is converted in this process first.
  std::map<std::string, Migration> migrations;
  // Objects expire at the times that they had, rather than after the time that they had left.
  bool keep_expiry_times = false;
  // Allows a file from before objects were transferred out of the world.
  bool allow_duplicates = false;
};

struct LoadResult {
  uint64_t revision = 0;
  uint64_t objects = 0;
  // For a merge: each object's handle in the file and in the world, by the former's pool and index.
  std::vector<std::pair<AnyHandle, AnyHandle>> handle_pairs;
};

struct TransferOptions {
  std::vector<std::string> stop_at;  // pools whose objects stay; references to them arrive dead
  std::string name_prefix;           // put before each object's name
};

struct TransferResult {
  uint64_t revision = 0;         // of the world that the objects left
  uint64_t target_revision = 0;  // of the one that they are in now
  // Each object's handle there and here, by the former's pool and index.
  std::vector<std::pair<AnyHandle, AnyHandle>> handle_pairs;
};

struct SessionOptions {
  // How long the session outlasts its client's silence.
  std::chrono::milliseconds ttl = std::chrono::seconds(10);
  std::string name;  // for people, and for `resume`
  // For a player who rejoins: if this token has an open session of this name, takes that one up
  // again, with its own time to live and all that it owns.
  bool resume = false;
};

// A reference whose target is not alive, and the object that holds it.
struct DanglingReference {
  bool operator==(const DanglingReference&) const = default;

  AnyHandle referrer;
  AnyHandle target;
};

}  // namespace slotstore
