// Not API: this header is installed only because the pools, rings and arenas need it.
#pragma once

#include <cstddef>
#include <span>
#include <utility>

namespace slotstore::internal {

// Zeroed memory with one owner. From kMappedBytes up it comes straight from the operating system:
// untouched parts are not resident, and destruction gives it back whatever malloc would have done.
// WebAssembly has only the heap.
class Region {
 public:
  static constexpr size_t kMappedBytes = size_t{16} * 1024;

  Region() = default;
  // `alignment` is a power of two. Throws std::bad_alloc when there is no memory.
  explicit Region(size_t bytes, size_t alignment = alignof(std::max_align_t));
  // Also throws if the size overflows.
  static Region ForArray(size_t elements, size_t element_bytes, size_t alignment);
  Region(Region&& other) noexcept { Swap(other); }
  Region& operator=(Region&& other) noexcept {
    Region(std::move(other)).Swap(*this);
    return *this;
  }
  ~Region();

  std::byte* data() const { return data_; }
  size_t size() const { return size_; }
  template <typename T>
  T* as() const {
    return reinterpret_cast<T*>(data_);
  }

 private:
  void Swap(Region& other) noexcept {
    std::swap(data_, other.data_);
    std::swap(size_, other.size_);
  }

  std::byte* data_ = nullptr;
  size_t size_ = 0;
};

// Takes the page faults of memory that is still all zero now, rather than at its first use.
void MakeResident(std::span<std::byte> zeroed);

}  // namespace slotstore::internal
