#include "slotstore/core/json/internal/text/builder.h"

#include <algorithm>
#include <cstring>

#include <absl/container/flat_hash_map.h>

namespace slotstore::json::internal {
namespace {

// For two texts of one size, from one to two Words.
template <typename Word>
bool SameEnds(std::string_view a, std::string_view b) {
  const size_t last = a.size() - sizeof(Word);
  return std::memcmp(&a.front(), &b.front(), sizeof(Word)) == 0 &&
         std::memcmp(&a[last], &b[last], sizeof(Word)) == 0;
}

// Keys are short, and calling memcmp for each costs more than comparing them.
bool SameKey(std::string_view a, std::string_view b) {
  const size_t size = a.size();
  if (size != b.size()) return false;
  if (size > 16 || size == 0) return a == b;
  if (size >= 8) return SameEnds<uint64_t>(a, b);
  if (size >= 4) return SameEnds<uint32_t>(a, b);
  return a[0] == b[0] && a[size / 2] == b[size / 2] && a[size - 1] == b[size - 1];
}

bool HasDuplicates(std::span<const Token> keys) {
  for (auto key = keys.begin(); key != keys.end(); ++key) {
    if (std::find(keys.begin(), key, *key) != key) return true;
  }
  return false;
}

}  // namespace

Builder::Builder(Storage& storage) : storage_(storage) {
  constexpr size_t kTypicalCells = 32;
  cells_.reserve(kTypicalCells);
  keys_.reserve(kTypicalCells);
}

Builder::~Builder() {
  for (const Cell cell : cells_) storage_.Release(cell.token());
}

bool Builder::InternFloats() {
  for (Cell& cell : children()) {
    if (!cell.is_bare_float()) continue;
    cell = storage_.AddFloat(cell.bare_float());
    if (!cell.valid()) return false;
  }
  return true;
}

inline bool Builder::End(const Level& outer, Token container) {
  if (container == Token::kInvalid) return false;
  cells_.erase(cells_.begin() + level_.first_cell, cells_.end());
  level_ = {outer.first_cell, std::max(outer.tallest_child, height()), outer.bare_floats,
            outer.key_digest};
  return Push(container);
}

bool Builder::EndArray(const Level& outer) {
  // Packing costs every element 4 more bytes; interning costs each new float over 20.
  const bool packed = size_t{level_.bare_floats} * 4 > children().size();
  if (level_.bare_floats > 0 && !packed && !InternFloats()) return false;
  return End(outer, storage_.arrays().Add(children(), packed, height()));
}

bool Builder::EndObject(const Level& outer) {
  if (level_.bare_floats > 0 && !InternFloats()) return false;
  const std::span<const std::string_view> keys = std::span(keys_).last(children().size() - 1);
  uint16_t& recent = storage_.objects().RecentKeyList(level_.key_digest);
  Token object = Token::kInvalid;
  if (storage_.objects().key_lists().Contains(recent) && Names(recent, keys)) {
    object = storage_.objects().AddWithKeyList(recent, children(), height());
  } else {
    object = AddObjectWithNewKeys(keys);
    if (object != Token::kInvalid)
      recent = static_cast<uint16_t>(storage_.objects().KeyListOf(object));
  }
  keys_.erase(keys_.end() - keys.size(), keys_.end());
  return End(outer, object);
}

inline bool Builder::Names(uint32_t key_list, std::span<const std::string_view> keys) const {
  const std::span<const Token> listed = storage_.objects().Keys(key_list);
  return std::equal(listed.begin(), listed.end(), keys.begin(), keys.end(),
                    [&](Token a, std::string_view b) { return SameKey(storage_.StringOf(a), b); });
}

Token Builder::AddObjectWithNewKeys(std::span<const std::string_view> keys) {
  key_tokens_.resize(keys.size());
  std::transform(keys.begin(), keys.end(), key_tokens_.begin(),
                 [&](std::string_view key) { return storage_.AddString(key); });
  Token object = Token::kInvalid;
  if (std::find(key_tokens_.begin(), key_tokens_.end(), Token::kInvalid) == key_tokens_.end()) {
    if (keys.size() > Objects::kMaxListedKeys || HasDuplicates(key_tokens_)) {
      DropDuplicateKeys();
    }
    object = storage_.objects().Add(key_tokens_, children(), height());
  }
  for (const Token key : key_tokens_) storage_.Release(key);
  return object;
}

void Builder::DropDuplicateKeys() {
  const std::span<Cell> values = children().subspan(1);
  absl::flat_hash_map<Token, uint32_t> places;
  places.reserve(values.size());
  for (size_t i = 0; i < values.size(); ++i) {
    const auto [place, is_new] = places.try_emplace(key_tokens_[i], places.size());
    if (!is_new) {
      storage_.Release(key_tokens_[i]);
      storage_.Release(values[place->second].token());
    }
    key_tokens_[place->second] = key_tokens_[i];
    values[place->second] = values[i];
  }
  key_tokens_.resize(places.size());
  cells_.resize(level_.first_cell + 1 + places.size());
}

}  // namespace slotstore::json::internal
