"""The route for molecules with a correlator of finite range: interpolated products, at n²k a point."""
