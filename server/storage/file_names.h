#pragma once

#include <compare>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace slotstore::internal {

// The name of a file in a data directory: SERIES-POSITION.log or SERIES-POSITION.snapshot.
struct FileName {
  static constexpr std::string_view kLog = ".log";
  static constexpr std::string_view kSnapshot = ".snapshot";
  // Added while a file is being made.
  static constexpr std::string_view kUnfinished = ".unfinished";
  // Added once only history needs it.
  static constexpr std::string_view kKept = ".kept";

  static std::optional<FileName> Parse(std::string_view name, std::string_view suffix);
  std::string With(std::string_view suffix) const;
  auto operator<=>(const FileName&) const = default;

  // One more each time that a replica replaces all its data, since positions may then go back.
  uint64_t series = 1;
  // A segment's first record, or the last record that a snapshot includes.
  uint64_t position = 1;
};

// The name of a world file: NUMBER.worlds, or NUMBER-POSITION.worlds.kept once no snapshot from
// POSITION on refers to it.
struct WorldFileName {
  static std::optional<WorldFileName> Parse(std::string_view name);
  std::string ToString() const;

  uint64_t number = 0;
  std::optional<uint64_t> unused_from;
};

}  // namespace slotstore::internal
