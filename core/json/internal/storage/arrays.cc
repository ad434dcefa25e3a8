#include "slotstore/core/json/internal/storage/containers.h"

namespace slotstore::json::internal {

Token Arrays::Add(std::span<const Cell> elements, bool packed, size_t height) {
  if (nodes().full()) return Token::kInvalid;
  if (elements.size() <= Run::kMaxCells) {
    return AddNode(Tag::kArray, Layout::kElements, height, elements, packed);
  }
  const Token array = AddNode(Tag::kArray, Layout::kElements, height, {}, packed);
  MakeLarge(array, LongArray(blocks(), elements, packed));
  return array;
}

void Arrays::Remove(Token array) {
  if (node(array).layout() == Layout::kLarge) {
    EditLarge(array, [&](LongArray& elements) { elements.Clear(blocks()); });
  }
  RemoveNode(array);
}

size_t Arrays::Size(Token array) const {
  const Node& found = node(array);
  return found.layout() == Layout::kLarge ? large(array).size() : found.run.size();
}

Cell Arrays::At(Token array, size_t index) const {
  const Node& found = node(array);
  return found.layout() == Layout::kLarge ? large(array)[index] : found.run[index];
}

Cell Arrays::Exchange(Token array, size_t index, Cell cell) {
  Node& found = node(array);
  if (found.layout() != Layout::kLarge) return found.run.Exchange(index, cell);
  EditLarge(array, [&](LongArray& elements) { cell = elements.Exchange(index, cell); });
  return cell;
}

void Arrays::Insert(Token array, size_t index, Cell cell) {
  Node& found = node(array);
  if (found.run.size() == Run::kMaxCells) MakeLarge(array, LongArray(found.run.Take()));
  if (found.layout() == Layout::kLarge) {
    EditLarge(array, [&](LongArray& elements) { elements.Insert(blocks(), index, cell); });
  } else {
    found.run.Splice(blocks(), index, 0, {&cell, 1});
  }
}

Cell Arrays::Erase(Token array, size_t index) {
  Node& found = node(array);
  Cell erased;
  if (found.layout() == Layout::kLarge) {
    EditLarge(array, [&](LongArray& elements) { erased = elements.Erase(blocks(), index); });
  } else {
    erased = found.run[index];
    found.run.Splice(blocks(), index, 1, {});
  }
  return erased;
}

uint32_t Arrays::Sweep(uint32_t index, size_t& work_bytes) {
  const uint32_t next = nodes().Sweep(index, work_bytes, [&](Node& array) {
    if (array.layout() != Layout::kLarge) {
      work_bytes += array.run.Relocate(blocks());
      return true;
    }
    bool done = false;
    EditLarge(MakeToken(Tag::kArray, index), [&](LongArray& elements) {
      done = swept_runs_ >= elements.run_count();
      if (!done) work_bytes += elements.run(swept_runs_++).Relocate(blocks());
    });
    return done;
  });
  if (next != index) swept_runs_ = 0;
  return next;
}

}  // namespace slotstore::json::internal
