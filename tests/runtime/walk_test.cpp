// Random calls of a walk, against a plain model of what it must hold.
#include <lockplace/lockplace.h>

#include <random>
#include <set>
#include <vector>

#include "fake_mutex.h"

using namespace lockplace;

namespace {

struct Node {
  FakeMutex mu;
  Node* next = nullptr;
};

// A node that has a smaller one within it.
struct Header {
  FakeMutex mu;
  Node sentinel;
};

const auto kPlaceOf = [](auto* it) { return it ? NodeOf(it, it->mu) : EdgeAt(nullptr); };

TEST_CASE("a walk holds the nodes that it keeps, and no others") {
  for (unsigned seed = 1; seed <= 500; ++seed) {
    CAPTURE(seed);
    std::mt19937 random(seed);
    std::vector<Node> nodes(seed % 10 == 0 ? 40 : 4);
    {
      Walk walk;
      std::set<Node*> held;
      const auto pick = [&] {
        return random() % 8 == 0 ? nullptr : &nodes[random() % nodes.size()];
      };
      const auto edge_of = [](Node* node) {
        return EdgeAt(node != nullptr ? static_cast<const void*>(&node->next) : nullptr);
      };
      for (int call = 0; call < 60; ++call) {
        Node* const first = pick();
        Node* const second = pick();
        const bool in_node = first == nullptr || first == second || held.count(first) != 0;
        switch (nodes.size() > 4 && call < 30 ? 0 : random() % 6) {
          case 0:
            REQUIRE(walk.Link(first, kPlaceOf) == first);
            held.insert(first);
            break;
          case 1:
            REQUIRE(walk.Keep(kPlaceOf(first), kPlaceOf(second)));
            held = {first, second};
            break;
          case 2:
            REQUIRE(walk.Keep(edge_of(first), kPlaceOf(second)) == in_node);
            held.insert(second);
            if (in_node) held = {first, second};
            break;
          case 3:
            if (walk.Keep(edge_of(second))) {
              REQUIRE((second == nullptr || held.count(second) != 0));
              held = {second};
            }
            break;
          case 4:
            if (random() % 4 == 0) {
              Walk inner;
              inner.Keep(kPlaceOf(second));
              inner.Keep(kPlaceOf(first));
            }
            [[fallthrough]];
          default:
            REQUIRE(walk.Keep(kPlaceOf(first)));
            held = {first};
        }
        for (Node& node : nodes) REQUIRE((node.mu.mode != 0) == (held.count(&node) != 0));
      }
    }
    for (const Node& node : nodes) REQUIRE(node.mu.mode == 0);
    TakeLog();
  }
}

TEST_CASE("a walk locks the child before it leaves the parent, and stays in a node around it") {
  Header header{{"h"}, {{"s"}}};
  Node a{{"a"}}, b{{"b"}};
  TakeLog();
  {
    Walk walk;
    walk.Keep(kPlaceOf(&header));
    walk.Keep(kPlaceOf(&header.sentinel));
    CHECK(TakeLog() == "?h ?s");
    walk.Keep(kPlaceOf(&a));
    TakeLog();
    b.mu.busy = true;
    walk.Keep(kPlaceOf(&b));
  }
  CHECK(TakeLog() == "!b +b -a -b");
}

}  // namespace
