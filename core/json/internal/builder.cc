#include "slotstore/core/json/internal/builder.h"

#include <algorithm>

#include <absl/container/flat_hash_map.h>

namespace slotstore::json::internal {
namespace {

uint8_t Digest(std::span<const std::string_view> keys) {
  uint64_t digest = 0;
  for (const std::string_view key : keys) {
    digest = digest * 31 + key.size() + (key.empty() ? 0 : static_cast<uint8_t>(key.back()) << 8);
  }
  return digest * 0x9E37'79B9'7F4A'7C15 >> 56;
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
  recent_key_lists_.fill(kNoEntry);
}

Builder::~Builder() {
  for (const Cell cell : cells_) storage_.Release(cell.token());
}

bool Builder::InternFloats(std::span<Cell> cells) {
  for (Cell& cell : cells) {
    if (!cell.is_bare_float()) continue;
    cell = storage_.AddFloat(cell.bare_float());
    if (!cell.valid()) return false;
  }
  return true;
}

inline bool Builder::End(Mark mark, Token container) {
  if (container == Token::kInvalid) return false;
  cells_.erase(cells_.begin() + mark.first_cell, cells_.end());
  height_ = std::max(mark.sibling_height, height_ + 1);
  return Push(container);
}

bool Builder::EndArray(Mark mark) {
  const std::span<Cell> elements = std::span(cells_).subspan(mark.first_cell);
  const size_t floats = std::count_if(elements.begin(), elements.end(),
                                      [](Cell cell) { return cell.is_bare_float(); });
  // Packing costs every element 4 more bytes; interning costs each new float over 20.
  const bool packed = floats * 4 > elements.size();
  if (floats > 0 && !packed && !InternFloats(elements)) return false;
  return End(mark, storage_.arrays().Add(elements, packed, height_ + 1));
}

bool Builder::EndObject(Mark mark) {
  const std::span<Cell> cells = std::span(cells_).subspan(mark.first_cell);
  const std::span<const std::string_view> keys = std::span(keys_).last(cells.size() - 1);
  if (!InternFloats(cells)) return false;

  uint32_t& recent = recent_key_lists_[Digest(keys)];
  Token object = Token::kInvalid;
  if (recent != kNoEntry && Names(recent, keys)) {
    object = storage_.objects().AddWithKeyList(recent, cells, height_ + 1);
  } else {
    object = AddObjectWithNewKeys(keys, mark.first_cell);
    if (object != Token::kInvalid) recent = storage_.objects().KeyListOf(object);
  }
  keys_.erase(keys_.end() - keys.size(), keys_.end());
  return End(mark, object);
}

bool Builder::Names(uint32_t key_list, std::span<const std::string_view> keys) const {
  const std::span<const Token> listed = storage_.objects().Keys(key_list);
  return std::equal(listed.begin(), listed.end(), keys.begin(), keys.end(),
                    [&](Token a, std::string_view b) { return storage_.StringOf(a) == b; });
}

Token Builder::AddObjectWithNewKeys(std::span<const std::string_view> keys, size_t first_cell) {
  key_tokens_.resize(keys.size());
  std::transform(keys.begin(), keys.end(), key_tokens_.begin(),
                 [&](std::string_view key) { return storage_.AddString(key); });
  Token object = Token::kInvalid;
  if (std::find(key_tokens_.begin(), key_tokens_.end(), Token::kInvalid) == key_tokens_.end()) {
    if (keys.size() > Objects::kMaxListedKeys || HasDuplicates(key_tokens_)) {
      DropDuplicateKeys(first_cell);
    }
    object =
        storage_.objects().Add(key_tokens_, std::span(cells_).subspan(first_cell), height_ + 1);
  }
  for (const Token key : key_tokens_) storage_.Release(key);
  return object;
}

void Builder::DropDuplicateKeys(size_t first_cell) {
  const std::span<Cell> values = std::span(cells_).subspan(first_cell + 1);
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
  // A dropped value may have been the last user of a key list.
  if (places.size() < values.size()) recent_key_lists_.fill(kNoEntry);
  key_tokens_.resize(places.size());
  cells_.resize(first_cell + 1 + places.size());
}

}  // namespace slotstore::json::internal
