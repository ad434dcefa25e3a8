#include <array>

#include "slotstore/core/json/internal/storage/containers.h"

namespace slotstore::json::internal {
namespace {

uint32_t KeyListIn(const Node& object) { return Bits(object.run[0].token()); }

}  // namespace

Objects::Objects(SizeClassHeap& heap, const StoreOptions& options, InternTable& strings)
    : Containers(heap, options), strings_(strings), key_lists_(heap, options, kIndexBits) {}

Token Objects::Add(std::span<const Token> keys, std::span<Cell> cells, size_t height) {
  if (nodes().full()) return Token::kInvalid;
  if (keys.empty()) return AddNode(Tag::kObject, Layout::kOwnKeys, height, {}, false);

  if (keys.size() > kMaxListedKeys) {
    MemberMap members(keys.size());
    Token previous_key = Token::kInvalid;
    for (size_t i = 0; i < keys.size(); ++i) {
      strings_.Retain(Index(keys[i]));
      members.InsertAfter(std::exchange(previous_key, keys[i]), keys[i], cells[i + 1].token());
    }
    const Token object = AddNode(Tag::kObject, Layout::kOwnKeys, height, {}, false);
    MakeLarge(object, std::move(members));
    return object;
  }

  // There are never more key lists than objects, so there is room for one.
  const uint32_t key_list =
      key_lists_.Intern({reinterpret_cast<const char*>(keys.data()), keys.size_bytes()});
  if (key_lists_.HasOneReference(key_list)) {
    for (const Token key : keys) strings_.Retain(Index(key));
  }
  cells[0] = Token{key_list};
  return AddNode(Tag::kObject, Layout::kSharedKeys, height, cells, false);
}

Token Objects::AddWithKeyList(uint32_t key_list, std::span<Cell> cells, size_t height) {
  if (nodes().full()) return Token::kInvalid;
  key_lists_.Retain(key_list);
  cells[0] = Token{key_list};
  return AddNode(Tag::kObject, Layout::kSharedKeys, height, cells, false);
}

void Objects::Remove(Token object) {
  if (const uint32_t key_list = KeyListOf(object); key_list != kNoEntry) {
    ReleaseKeyList(key_list);
  } else {
    uint64_t cursor = 0;
    for (Member member; (member = Next(object, cursor)).value.valid();) {
      strings_.Release(Index(member.key));
    }
  }
  RemoveNode(object);
}

void Objects::ReleaseKeyList(uint32_t key_list) {
  if (key_lists_.HasOneReference(key_list)) {
    for (const Token key : Keys(key_list)) strings_.Release(Index(key));
  }
  key_lists_.Release(key_list);
}

uint32_t Objects::KeyListOf(Token object) const {
  const Node& found = node(object);
  return found.layout() == Layout::kSharedKeys ? KeyListIn(found) : kNoEntry;
}

size_t Objects::Size(Token object) const {
  const Node& found = node(object);
  if (found.layout() == Layout::kLarge) return large(object).size();
  return found.layout() == Layout::kSharedKeys ? found.run.size() - 1 : found.run.size() / 2;
}

size_t Objects::ValuePosition(const Node& object, Token key) const {
  if (object.layout() == Layout::kSharedKeys) {
    const std::span<const Token> keys = Keys(KeyListIn(object));
    const auto found = std::find(keys.begin(), keys.end(), key);
    return found == keys.end() ? 0 : found - keys.begin() + 1;
  }
  for (size_t i = 0; i < object.run.size(); i += 2) {
    if (object.run[i].token() == key) return i + 1;
  }
  return 0;
}

Token Objects::Find(Token object, Token key) const {
  const Node& found = node(object);
  if (found.layout() == Layout::kLarge) return large(object).Find(key);
  const size_t position = ValuePosition(found, key);
  return position == 0 ? Token::kInvalid : found.run[position].token();
}

Token Objects::LastKey(Token object) const {
  const Node& found = node(object);
  if (found.layout() == Layout::kLarge) return large(object).last_key();
  if (found.layout() == Layout::kSharedKeys) return Keys(KeyListIn(found)).back();
  return found.run.size() == 0 ? Token::kInvalid : found.run[found.run.size() - 2].token();
}

Member Objects::Next(Token object, uint64_t& cursor) const {
  const Node& found = node(object);
  if (found.layout() == Layout::kLarge) return large(object).Next(cursor);
  if (cursor + 1 >= found.run.size()) return {};
  if (found.layout() == Layout::kSharedKeys) {
    ++cursor;
    return {Keys(KeyListIn(found))[cursor - 1], found.run[cursor]};
  }
  cursor += 2;
  return {found.run[cursor - 2].token(), found.run[cursor - 1]};
}

Token Objects::Exchange(Token object, Token key, Token value) {
  Node& found = node(object);
  if (found.layout() != Layout::kLarge) {
    return found.run.Exchange(ValuePosition(found, key), value).token();
  }
  EditLarge(object, [&](MemberMap& members) { value = members.Exchange(key, value); });
  return value;
}

// An object whose keys change leaves its key list for good. Finding it a new one on every edit
// would fill the table with lists that nothing else uses, and could fail while undoing.
void Objects::TakeOwnKeys(Node& object) {
  if (object.layout() != Layout::kSharedKeys) return;
  const uint32_t key_list = KeyListIn(object);
  std::array<Cell, 2 * kMaxListedKeys> cells;
  size_t count = 0;
  for (const Token key : Keys(key_list)) {
    strings_.Retain(Index(key));
    cells[count] = key;
    cells[count + 1] = object.run[count / 2 + 1];
    count += 2;
  }
  object.run.Splice(blocks(), 0, object.run.size(), {cells.data(), count});
  object.set_layout(Layout::kOwnKeys);
  ReleaseKeyList(key_list);
}

void Objects::InsertAfter(Token object, Token previous_key, Token key, Token value) {
  Node& found = node(object);
  TakeOwnKeys(found);
  if (found.run.size() == 2 * kMaxListedKeys) {
    MemberMap members(kMaxListedKeys + 1);
    for (size_t i = 0; i < found.run.size(); i += 2) {
      members.InsertAfter(members.last_key(), found.run[i].token(), found.run[i + 1].token());
    }
    found.run.Clear(blocks());
    MakeLarge(object, std::move(members));
  }
  if (found.layout() == Layout::kLarge) {
    EditLarge(object, [&](MemberMap& members) { members.InsertAfter(previous_key, key, value); });
    return;
  }
  const size_t position =
      previous_key == Token::kInvalid ? 0 : ValuePosition(found, previous_key) + 1;
  found.run.Splice(blocks(), position, 0, std::array<Cell, 2>{key, value});
}

ErasedMember Objects::Erase(Token object, Token key) {
  Node& found = node(object);
  ErasedMember erased = {};
  if (found.layout() == Layout::kLarge) {
    EditLarge(object, [&](MemberMap& members) { erased = members.Erase(key); });
    return erased;
  }
  TakeOwnKeys(found);
  const size_t position = ValuePosition(found, key);
  erased.value = found.run[position].token();
  if (position > 1) erased.previous_key = found.run[position - 3].token();
  found.run.Splice(blocks(), position - 1, 2, {});
  return erased;
}

uint32_t Objects::Sweep(uint32_t index, size_t& work_bytes) {
  return nodes().Sweep(index, work_bytes, [&](Node& object) {
    work_bytes += object.run.Relocate(blocks());
    return true;
  });
}

}  // namespace slotstore::json::internal
