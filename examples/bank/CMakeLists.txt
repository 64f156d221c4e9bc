# cmake -S examples/bank -B build/bank -DCMAKE_PREFIX_PATH=$PWD/build
cmake_minimum_required(VERSION 3.25)
project(Bank LANGUAGES CXX)

find_package(Lockplace REQUIRED)
add_executable(bank bank.cpp)
lockplace_target(bank)
