#pragma once
namespace shop {
struct Base {
  virtual ~Base() = default;
  virtual int Price() const { return 1; }
};
static int hidden_count = 0;
}  // namespace shop
