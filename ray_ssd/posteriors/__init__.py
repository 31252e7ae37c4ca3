"""The shapes that θ's posterior takes. They know nothing of the family that produced them."""
