//! Short whole programs that use Canvoy.
